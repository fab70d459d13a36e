"""From the recipe's files to the rows that a model is calibrated and tested on."""
