"""The two models: their files, their forward passes, and what they see in a photo. They never make a pixel."""
