"""Files and pipes in, named columns out."""
