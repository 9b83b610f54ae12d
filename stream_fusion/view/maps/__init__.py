"""What is drawn under the picture."""
