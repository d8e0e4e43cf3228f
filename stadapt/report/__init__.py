"""Present results in the terminal, as plots and as web pages."""
