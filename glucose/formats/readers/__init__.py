"""One module for each format. A reader says what the cells mean; spelling is dealt with before it."""
