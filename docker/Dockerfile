# From the repository's root: docker build -f docker/Dockerfile -t plumbago .
ARG BASE=node:24-trixie-slim

FROM ${BASE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && docker/stage.sh /opt/plumbago

FROM ${BASE}
# memcached's package needs Perl for scripts that we do not run, so only its libraries are installed, and it is unpacked.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends tini $(apt-cache depends memcached | sed -n 's/^ *Depends: \(lib.*\)/\1/p') \
  && cd /tmp && apt-get -o APT::Sandbox::User=root download memcached \
  && dpkg-deb --fsys-tarfile memcached_*.deb | tar -x -C / ./usr/bin/memcached ./usr/share/doc/memcached/copyright \
  && rm memcached_*.deb && memcached --version \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /srv/graphite \
  && ln -s /opt/plumbago/bin/plumbago /usr/local/bin/plumbago
COPY --from=build /opt/plumbago /opt/plumbago
COPY --from=build /opt/plumbago/graphite-api.yaml /etc/graphite-api.yaml
ENV NODE_ENV=production TZ=Etc/UTC
VOLUME /srv/graphite
EXPOSE 80
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["node", "/opt/plumbago/bin/health.mjs"]
ENTRYPOINT ["tini", "--", "/opt/plumbago/bin/entrypoint.sh"]
CMD ["serve"]

ONBUILD COPY graphite-api.yaml /etc/graphite-api.yaml
ONBUILD RUN chmod 0644 /etc/graphite-api.yaml
