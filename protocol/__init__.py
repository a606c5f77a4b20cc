"""What travels between processes: the job, the model, the messages and the sockets they cross."""
