"""What may go wrong, how it is noticed and which state follows."""
