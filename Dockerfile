# docker build -t varve:0.2.0 .
# docker build -t varve-sql:0.2.0 --target sql .
#
# `./dev test image` runs these instructions in clean Debian roots, without a container engine.

FROM debian:12-slim AS build
WORKDIR /src
COPY scripts/packages.sh scripts/packages.sh
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive bash -c '. scripts/packages.sh \
      && apt-get install --yes --no-install-recommends "${PRODUCT_PACKAGES[@]}"'
COPY . .
RUN cmake --preset release -DVARVE_BUILD_TESTS=OFF -DVARVE_BUILD_BENCHMARKS=OFF \
 && cmake --build --preset release --target varve --parallel "$(nproc)" \
 && cmake --install build/release --component server --strip --prefix /out

FROM debian:12-slim AS server
# The libraries that varve links, time zones, the public authorities, and etcd for the Helm chart.
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
      libabsl20220623 libcurl4 libedit2 libfmt9 libgrpc++1.51 libgrpc29 libhwy1 libisal2 liblz4-1 \
      libprometheus-cpp-core1.0 libprotobuf32 libre2-9 librocksdb7.8 libsimdjson14 \
      libsnappy1v5 libspdlog1.10-fmt9 libssl3 libxxhash0 libzstd1 zlib1g \
      tzdata ca-certificates etcd-server etcd-client \
 && rm -rf /var/lib/apt/lists/* \
 && groupadd --gid 10001 varve \
 && useradd --uid 10001 --gid 10001 --home-dir /var/lib/varve --shell /usr/sbin/nologin varve \
 && install --directory --owner varve --group varve /var/lib/varve
COPY --from=build /out /usr/local
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 7450 7451 7460 7461
ENTRYPOINT ["varve"]
# Refuses to start until it is given VARVE_TOKENS_FILE, or VARVE_INSECURE=true.
CMD ["serve", "--data-dir=/var/lib/varve/data", "--listen=0.0.0.0:7450", "--http-listen=0.0.0.0:7451"]

FROM build AS build-sql
# PostgreSQL's headers are only unpacked, since installing them would bring Clang and LLVM.
RUN bash -ec 'ROOT=/src; . scripts/messages.sh; . scripts/packages.sh; require_postgres' \
 && cmake build/release \
 && cmake --build --preset release --target varve_postgres --parallel "$(nproc)" \
 && DESTDIR=/out-sql cmake --install build/release --component postgres --strip --prefix /usr \
 && install -D packaging/varve-sql.sh /out-sql/usr/local/bin/varve-sql

# PostgreSQL with the extension, for `sql.enabled` in the Helm chart.
FROM server AS sql
USER 0:0
# The packages would otherwise leave a database and a private key, the same in every container.
RUN apt-get update \
 && export DEBIAN_FRONTEND=noninteractive \
 && apt-get install --yes --no-install-recommends postgresql-common \
 && echo 'create_main_cluster = false' >>/etc/postgresql-common/createcluster.conf \
 && apt-get install --yes --no-install-recommends postgresql-15 libnss-wrapper \
 && rm -rf /var/lib/apt/lists/* /etc/ssl/private/ssl-cert-snakeoil.key
COPY --from=build-sql /out-sql/usr /usr
ENV PATH=/usr/lib/postgresql/15/bin:/usr/local/bin:/usr/bin:/bin
USER 10001:10001
EXPOSE 7452
ENTRYPOINT ["varve-sql"]
# Refuses to start until it is given --password-file.
CMD ["--data-dir=/var/lib/varve", "--run-dir=/tmp/varve-sql", "--listen=0.0.0.0:7452"]

# The last stage is the one that is built when no target is named.
FROM server
