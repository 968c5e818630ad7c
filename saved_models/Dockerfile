# TF Serving with every export in this folder. No Python runs in it.
# tensorflow/serving is built for x86-64 only.
ARG TF_SERVING_VERSION=2.20.0
FROM tensorflow/serving:${TF_SERVING_VERSION}

COPY . /models
RUN install -m 755 /models/serve.sh /usr/local/bin/serve

EXPOSE 8500 8501
# Batching is off, because TF Serving fails a whole batch whose requests differ in shape.
# Without the last flag, a version label in models.config stops the server from starting.
ENTRYPOINT ["/usr/local/bin/serve", \
    "--port=8500", \
    "--rest_api_port=8501", \
    "--rest_api_timeout_in_ms=60000", \
    "--model_config_file=/models/models.config", \
    "--model_config_file_poll_wait_seconds=30", \
    "--allow_version_labels_for_unavailable_models=true"]
