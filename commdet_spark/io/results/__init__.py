"""Results in storage: writing them safely, reading them back, and exporting them."""
