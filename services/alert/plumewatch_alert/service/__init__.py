"""The alert service: from block results to products and alerts, and the API on top of them."""
