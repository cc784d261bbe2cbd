#include "rpc/channels/credentials.h"

#include "common/net/security/certificates.h"
#include "grpcpp/security/credentials.h"
#include "grpcpp/security/server_credentials.h"
#include "grpcpp/security/tls_credentials_options.h"

namespace varve {
namespace {

namespace experimental = grpc::experimental;

std::shared_ptr<experimental::CertificateProviderInterface> ProviderOf(const Certificates& tls) {
  constexpr unsigned kRefreshSeconds = 1;
  return std::make_shared<experimental::FileWatcherCertificateProvider>(
      tls.identity_path(), tls.identity_path(), tls.ca_path(), kRefreshSeconds);
}

}  // namespace

std::shared_ptr<grpc::ChannelCredentials> DialCredentials(const Certificates* tls) {
  if (tls == nullptr) return grpc::InsecureChannelCredentials();
  if (tls->identity_path().empty() && tls->ca_path().empty()) return grpc::SslCredentials({});
  experimental::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(ProviderOf(*tls));
  if (!tls->identity_path().empty()) options.watch_identity_key_cert_pairs();
  if (!tls->ca_path().empty()) options.watch_root_certs();
  options.set_verify_server_certs(true);
  options.set_certificate_verifier(std::make_shared<experimental::HostNameCertificateVerifier>());
  return experimental::TlsCredentials(options);
}

std::shared_ptr<grpc::ServerCredentials> ListenCredentials(const Certificates* tls) {
  if (tls == nullptr) return grpc::InsecureServerCredentials();
  experimental::TlsServerCredentialsOptions options(ProviderOf(*tls));
  options.watch_identity_key_cert_pairs();
  if (!tls->ca_path().empty()) {
    options.watch_root_certs();
    options.set_cert_request_type(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  }
  return experimental::TlsServerCredentials(options);
}

}  // namespace varve
