"""Where the work runs: descriptions of clusters, and starting, joining and checking them."""
