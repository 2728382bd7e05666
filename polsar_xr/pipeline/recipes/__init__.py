"""What to make from a scene: recipes, and the lazy products that they stand for."""
