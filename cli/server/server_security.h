// A server's certificates and tokens: their flags, and the rules for which of them go together.

#pragma once

#include <memory>
#include <string>

#include "cli/base/flags.h"
#include "common/net/security/certificates.h"
#include "common/net/security/token_file.h"

namespace varve::cli {

struct ProcessOptions;

enum class ServerRole : uint8_t { kServe, kNode, kCoordinator };

// As the flags gave them, without the defaults that one takes from another.
struct SecurityOptions {
  TlsFiles server;
  TlsFiles cluster;
  TlsFiles etcd;
  std::string tokens_file;
  bool insecure = false;
};

void DeclareSecurityFlags(Flags& flags, ServerRole role, SecurityOptions& options);

// Each is null if it is not in use, and follows its files as they change.
struct ServerSecurity {
  // A usage error if the flags do not go together, or would leave a port open to other machines.
  // `metrics` must outlive the result.
  static absl::StatusOr<ServerSecurity> Load(const ProcessOptions& process, Metrics& metrics);

  // For the HTTP port, and the public gRPC port.
  std::unique_ptr<Certificates> server;
  // For a node's gRPC port, and for calls to one.
  std::unique_ptr<Certificates> cluster;
  std::unique_ptr<Certificates> etcd;
  std::unique_ptr<TokenFile> tokens;
};

}  // namespace varve::cli
