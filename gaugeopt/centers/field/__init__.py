"""A centre for images, maps and video: ordered modes that all channels share."""
