# Build from the repository's root: docker build -f deploy/Dockerfile -t motifd .

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs README.md ./
COPY proto proto
COPY src src
COPY benches benches
RUN cargo build --release --locked --features msk

FROM debian:bookworm-slim
# Debian keeps only the current version of each package, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libssl3 tzdata zlib1g \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 65532 -g 65532 -m 0700 /var/lib/motifd
COPY --from=build /source/target/release/motifd /usr/local/bin/motifd
USER 65532:65532
EXPOSE 50051 9464
ENTRYPOINT ["motifd"]
CMD ["--help"]
