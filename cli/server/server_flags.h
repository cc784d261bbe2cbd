// The flags that the server commands share.

#pragma once

#include <string>
#include <vector>

#include "cli/base/flags.h"
#include "cli/server/server_security.h"
#include "common/model/limits.h"
#include "common/net/http/http_server.h"
#include "rpc/server/grpc_server.h"
#include "storage/directory/store_options.h"

namespace varve::cli {

struct ProcessOptions {
  ServerRole role = ServerRole::kServe;
  std::string listen = "127.0.0.1:7450";
  std::string http_listen = "127.0.0.1:7451";
  uint64_t memory_limit = uint64_t{1} << 30;
  std::string log_level = "info";
  std::string log_format = "text";
  std::vector<std::string> etcd;
  SecurityOptions security;
  SpillOptions spill;
  // Only what has a flag is set.
  GrpcOptions grpc;
  HttpOptions http;
};

// Those that the role has.
void DeclareProcessFlags(Flags& flags, ProcessOptions& options);
void DeclareStoreFlags(Flags& flags, StoreOptions& options);
// Those that a coordinator enforces.
void DeclareLimitFlags(Flags& flags, Limits& limits);

// A size within bounds, whose default the help shows.
Flag& DeclareBytes(Flags& flags, std::string_view name, uint64_t& value, std::string_view help,
                   uint64_t least, uint64_t most = UINT64_MAX);
// A positive duration, whose default the help shows.
void DeclareSpan(Flags& flags, std::string_view name, Duration& value, std::string_view help);

}  // namespace varve::cli
