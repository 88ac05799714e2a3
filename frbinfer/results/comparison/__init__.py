"""Which of several fits of the same pixels is best."""
