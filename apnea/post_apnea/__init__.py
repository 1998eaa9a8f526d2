"""Karci's method: find apneas by the loud sound that ends them."""
