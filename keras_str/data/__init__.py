"""The tf.data pipelines that feed training."""
