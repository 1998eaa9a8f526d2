"""The rate, the airflow and effort, and the breaths with their classes."""
