"""What every kind of result shares: words, figures, the HTML page and the saved folder."""
