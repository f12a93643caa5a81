"""What runs at the desk."""
