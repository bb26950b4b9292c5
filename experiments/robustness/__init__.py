"""Tasks whose observations hold more than the skill needs: noise, mismatches and goals."""
