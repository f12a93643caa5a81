"""What is learned of the vehicle and the cameras in flight."""
