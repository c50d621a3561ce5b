"""The Celery application that solves queued jobs."""
