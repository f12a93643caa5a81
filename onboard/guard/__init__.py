"""The process that holds the radio, and lands the vehicle if the controller fails."""
