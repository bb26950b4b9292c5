"""Internal. Using a stored run: its simulator, its learnt reward, and episodes of its policies."""
