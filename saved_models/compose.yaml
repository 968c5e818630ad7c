services:
  serving:
    build: .
    platform: linux/amd64 # The only one that tensorflow/serving is built for.
    # TF Serving checks no credentials, so the ports are open to this machine only.
    ports:
      - "127.0.0.1:8500:8500" # gRPC
      - "127.0.0.1:8501:8501" # REST
    # Mounted over the image's copy, so that a new export is served without a rebuild.
    volumes:
      - .:/models:ro
    # To join many small requests into batches, if no client uses the `pixels` signature:
    # command: ["--enable_batching=true", "--batching_parameters_file=/models/batching.config"]
    restart: unless-stopped
