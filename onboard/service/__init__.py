"""The onboard service: flights on request, the model store and the remote protocol."""
