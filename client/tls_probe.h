// Internal to the SDK. gRPC does not say why a connection failed, so this finds out if TLS did it.

#pragma once

#include <string>

#include "common/base/clock.h"

namespace varve::client {

struct TlsProbe {
  bool connected = false;
  // Whether the server got as far as showing a certificate.
  bool speaks_tls = false;
  // What is wrong with that certificate; empty if nothing is.
  std::string objection;
  bool wants_client_certificate = false;
};

// Tries a TLS handshake with `address`, which is HOST:PORT, and sends nothing else. An empty
// `ca_pem` stands for the system's authorities.
TlsProbe ProbeTls(const std::string& address, const std::string& ca_pem, Duration timeout);

}  // namespace varve::client
