"""Step 2 of a delivery: encode the audio and the renditions, unless they are done already."""
