FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release && mkdir /data

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/isogenus /usr/local/bin/
COPY --from=build --chown=10001:10001 /data /data
USER 10001:10001
ENV TMPDIR=/data
ENV ISOGENUS_DATA_DIR=/data
ENV ISOGENUS_LISTEN=0.0.0.0:8080
ENV ISOGENUS_LOG_FORMAT=json
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["isogenus"]
CMD ["serve"]
