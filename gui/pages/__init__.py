"""The later steps: teaching, reviewing and delivering."""
