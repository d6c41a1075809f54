"""What a solve computes, as the data that measurements, storage and plots read."""
