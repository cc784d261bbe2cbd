#include "cli/server/server_security.h"

#include <algorithm>

#include "cli/server/server_flags.h"
#include "common/base/log.h"
#include "common/base/status.h"
#include "common/net/http/listen_address.h"

namespace varve::cli {
namespace {

// Fills in the certificate and the key of `files`, if it has neither, from `fallback`.
absl::StatusOr<TlsFiles> WithIdentity(std::string_view prefix, TlsFiles files,
                                      const TlsFiles& fallback) {
  if (files.certificate.empty() != files.key.empty()) {
    return UsageError(fmt::format("--{0}-cert and --{0}-key must be given together", prefix));
  }
  if (files.key.empty()) return TlsFiles{fallback.certificate, fallback.key, files.ca};
  return files;
}

absl::Status CheckClusterFlags(ServerRole role, const SecurityOptions& given,
                               const TlsFiles& cluster) {
  if (!cluster.ca.empty() && cluster.key.empty()) {
    return UsageError(
        "--cluster-ca needs a certificate to present: give --cluster-cert and --cluster-key, or "
        "--tls-cert and --tls-key");
  }
  if (!cluster.ca.empty()) return absl::OkStatus();
  if (!given.cluster.key.empty()) return UsageError("--cluster-cert needs --cluster-ca");
  if (role == ServerRole::kNode && !given.server.key.empty()) {
    return UsageError("on a node --tls-cert needs --cluster-ca, by which nodes check each other");
  }
  return absl::OkStatus();
}

absl::Status CheckExposure(const ProcessOptions& process) {
  const SecurityOptions& given = process.security;
  const bool is_node = process.role == ServerRole::kNode;
  const bool authenticates = !(is_node ? given.cluster.ca : given.tokens_file).empty();
  for (const auto& [flag, address] :
       {std::pair("--listen", process.listen), std::pair("--http-listen", process.http_listen)}) {
    // One that does not resolve is reported when its port is opened.
    const absl::StatusOr<ListenAddress> resolved = ListenAddress::Resolve(address);
    if (!resolved.ok() || resolved->IsLoopback()) continue;
    if (authenticates) {
      if (is_node || !given.server.key.empty()) continue;
      Log(LogLevel::kWarning, "without --tls-cert, tokens reach {} unencrypted", address);
    } else if (given.insecure) {
      Log(LogLevel::kWarning, "--insecure: {} is open to anyone who can reach it", address);
    } else {
      return UsageError(fmt::format(
          "{} {} is open to other machines, and nothing authenticates them; give {}, or --insecure "
          "if the network is trusted",
          flag, address, is_node ? "--cluster-ca and a certificate" : "--tokens-file"));
    }
  }
  return absl::OkStatus();
}

}  // namespace

void DeclareSecurityFlags(Flags& flags, ServerRole role, SecurityOptions& options) {
  const auto file = [&](std::string_view name, std::string& path, std::string_view help) {
    flags.String(name, path, help).ValueName("FILE");
  };
  file("tls-cert", options.server.certificate, "Serve TLS on both ports with this PEM certificate");
  file("tls-key", options.server.key, "Its private key");
  if (role != ServerRole::kNode) {
    file("tokens-file", options.tokens_file,
         "Demand a token from these `TOKEN SCOPE[,SCOPE...] [DATABASE...]` lines");
  }
  if (role != ServerRole::kServe) {
    file("cluster-ca", options.cluster.ca, "Use mutual TLS with nodes, trusting this CA");
    file("cluster-cert", options.cluster.certificate,
         "The certificate for that, if not --tls-cert");
    file("cluster-key", options.cluster.key, "Its private key");
    file("etcd-ca", options.etcd.ca, "The CA of https:// etcd members, if not --cluster-ca");
    file("etcd-cert", options.etcd.certificate, "The certificate for them, if not the cluster's");
    file("etcd-key", options.etcd.key, "Its private key");
  }
  flags.Boolean("insecure", options.insecure, "Allow listening beyond loopback unauthenticated");
}

absl::StatusOr<ServerSecurity> ServerSecurity::Load(const ProcessOptions& process,
                                                    Metrics& metrics) {
  const SecurityOptions& given = process.security;
  VARVE_ASSIGN_OR_RETURN(const TlsFiles server, WithIdentity("tls", given.server, {}));
  VARVE_ASSIGN_OR_RETURN(const TlsFiles cluster, WithIdentity("cluster", given.cluster, server));
  VARVE_ASSIGN_OR_RETURN(TlsFiles etcd, WithIdentity("etcd", given.etcd, cluster));
  if (etcd.ca.empty()) etcd.ca = cluster.ca;
  VARVE_RETURN_IF_ERROR(CheckClusterFlags(process.role, given, cluster));
  VARVE_RETURN_IF_ERROR(CheckExposure(process));

  ServerSecurity security;
  if (!server.key.empty()) {
    VARVE_ASSIGN_OR_RETURN(security.server, Certificates::Watch(server, metrics, "server"));
  }
  if (!cluster.ca.empty()) {
    VARVE_ASSIGN_OR_RETURN(security.cluster, Certificates::Watch(cluster, metrics, "cluster"));
  }
  const auto is_https = [](const std::string& url) { return url.starts_with("https://"); };
  if (std::ranges::any_of(process.etcd, is_https)) {
    VARVE_ASSIGN_OR_RETURN(security.etcd, Certificates::Watch(etcd, metrics, "etcd"));
  }
  if (!(etcd.ca.empty() && given.etcd.key.empty()) &&
      !std::ranges::all_of(process.etcd, is_https)) {
    Log(LogLevel::kWarning, "etcd is reached without TLS where --etcd has no https://");
  }
  if (!given.tokens_file.empty()) {
    VARVE_ASSIGN_OR_RETURN(security.tokens, TokenFile::Watch(given.tokens_file, metrics));
  }
  return security;
}

}  // namespace varve::cli
