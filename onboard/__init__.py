"""What runs on the Raspberry Pi."""
