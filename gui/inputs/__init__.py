"""The first step: choosing the images, or finding them."""
