"""One reader for each file layout. `seail_jax.demos.loading` chooses between them."""
