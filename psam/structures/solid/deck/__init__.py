"""Reading the input decks of CalculiX and Abaqus."""
