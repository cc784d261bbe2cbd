// Internal to the SDK.

#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "client/options.h"
#include "grpcpp/channel.h"
#include "grpcpp/support/channel_arguments.h"

namespace varve::client {

// The token and the TLS settings of a client. Thread-safe.
class Credentials {
 public:
  // Reads the files that `options` names, and leaves the token itself in place of its file.
  static absl::StatusOr<Credentials> Load(ClientOptions& options);

  // Each of its calls carries the token.
  std::shared_ptr<grpc::Channel> NewChannel(const std::string& target,
                                            const grpc::ChannelArguments& arguments) const;

  bool tls() const { return tls_; }
  // Empty for the system's authorities.
  const std::string& ca_pem() const { return ca_pem_; }

 private:
  std::string token_;
  bool tls_ = false;
  std::string ca_pem_;
};

}  // namespace varve::client
