"""The tf.data pipeline that feeds training."""
