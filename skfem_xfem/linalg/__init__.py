"""Direct and multigrid inverses for matrices with a few dense rows. They know nothing of meshes."""
