"""Run jobs: workers, the cluster, the cache and scratch files. Knows nothing of video."""
