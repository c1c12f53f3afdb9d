"""From bytes to text: pipes, archives, encodings and JSON."""
