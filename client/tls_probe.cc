#include "client/tls_probe.h"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <memory>

#include "absl/cleanup/cleanup.h"
#include "absl/time/time.h"
#include "fmt/core.h"
#include "openssl/err.h"
#include "openssl/ssl.h"
#include "openssl/x509v3.h"

namespace varve::client {
namespace {

// A blocking socket whose calls give up after `timeout`, or -1.
int DialForProbe(const std::string& host, const std::string& port, Duration timeout) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), port.c_str(), &hints, &found) != 0) return -1;
  const absl::Cleanup release = [found] { freeaddrinfo(found); };
  const timeval patience = absl::ToTimeval(absl::FromChrono(timeout));
  for (const addrinfo* next = found; next != nullptr; next = next->ai_next) {
    const int descriptor = socket(next->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0) continue;
    for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO}) {
      setsockopt(descriptor, SOL_SOCKET, option, &patience, sizeof(patience));
    }
    if (connect(descriptor, next->ai_addr, next->ai_addrlen) == 0) return descriptor;
    close(descriptor);
  }
  return -1;
}

void TrustAuthorities(SSL_CTX* context, const std::string& ca_pem) {
  if (ca_pem.empty()) SSL_CTX_set_default_verify_paths(context);
  const std::shared_ptr<BIO> reader(BIO_new_mem_buf(ca_pem.data(), static_cast<int>(ca_pem.size())),
                                    BIO_free);
  while (X509* const authority = PEM_read_bio_X509(reader.get(), nullptr, nullptr, nullptr)) {
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context), authority);
    X509_free(authority);
  }
  ERR_clear_error();
}

// It moves the bytes itself, since OpenSSL's own writes could raise SIGPIPE in the SDK's program.
void ShakeHands(SSL* tls, int descriptor) {
  BIO* const in = BIO_new(BIO_s_mem());
  BIO* const out = BIO_new(BIO_s_mem());
  SSL_set_bio(tls, in, out);
  std::array<char, 4096> buffer;
  while (SSL_get_error(tls, SSL_connect(tls)) == SSL_ERROR_WANT_READ) {
    for (int size = 0; (size = BIO_read(out, buffer.data(), buffer.size())) > 0;) {
      if (send(descriptor, buffer.data(), size, MSG_NOSIGNAL) != size) return;
    }
    const ssize_t got = recv(descriptor, buffer.data(), buffer.size(), 0);
    if (got <= 0) return;
    BIO_write(in, buffer.data(), static_cast<int>(got));
  }
}

std::string ObjectionOf(long verdict, const std::string& host) {
  const std::string_view reason = X509_verify_cert_error_string(verdict);
  switch (verdict) {
    case X509_V_OK:
      return "";
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
      return fmt::format("is not for the host {}; use a name that it lists", host);
    case X509_V_ERR_CERT_HAS_EXPIRED:
    case X509_V_ERR_CERT_NOT_YET_VALID:
      return fmt::format("is not valid now ({})", reason);
    default:
      return fmt::format("is not from a trusted CA ({}); name its CA with --tls-ca", reason);
  }
}

}  // namespace

TlsProbe ProbeTls(const std::string& address, const std::string& ca_pem, Duration timeout) {
  const size_t colon = address.rfind(':');
  std::string host = address.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const int descriptor = DialForProbe(host, address.substr(colon + 1), timeout);
  if (descriptor < 0) return {};
  const absl::Cleanup finish = [descriptor] {
    close(descriptor);
    ERR_clear_error();
  };

  TlsProbe probe{.connected = true};
  const std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  const std::shared_ptr<SSL> tls(SSL_new(context.get()), SSL_free);
  if (tls == nullptr) return probe;
  TrustAuthorities(context.get(), ca_pem);
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls.get()), host.c_str()) != 1) {
    SSL_set1_host(tls.get(), host.c_str());
    SSL_set_tlsext_host_name(tls.get(), host.c_str());
  }
  const auto on_request = [](SSL* /*tls*/, void* wanted) {
    *static_cast<bool*>(wanted) = true;
    return 1;
  };
  SSL_set_cert_cb(tls.get(), on_request, &probe.wants_client_certificate);
  ShakeHands(tls.get(), descriptor);
  probe.speaks_tls = SSL_get0_peer_certificate(tls.get()) != nullptr;
  if (probe.speaks_tls) probe.objection = ObjectionOf(SSL_get_verify_result(tls.get()), host);
  return probe;
}

}  // namespace varve::client
