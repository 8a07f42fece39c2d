"""Running the sensor: live beside reactors, or again over a past run."""
