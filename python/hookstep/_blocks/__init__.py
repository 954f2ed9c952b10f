"""Problems whose unknowns and residuals come in blocks."""
