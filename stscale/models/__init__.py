"""One folder per model. Each turns observations into predictive draws, and knows no product."""
