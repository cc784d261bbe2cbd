#include "common/net/security/certificates.h"

#include <algorithm>
#include <ctime>
#include <limits>

#include "common/base/status.h"
#include "openssl/err.h"
#include "openssl/pem.h"
#include "openssl/ssl.h"

namespace varve {
namespace {

using X509List = std::vector<std::shared_ptr<X509>>;

// With OpenSSL's own reason, which it then forgets.
absl::Status PemError(const std::string& path, std::string_view what) {
  const char* const reason = ERR_reason_error_string(ERR_peek_last_error());
  ERR_clear_error();
  return absl::InvalidArgumentError(reason == nullptr
                                        ? fmt::format("{}: {}", path, what)
                                        : fmt::format("{}: {} ({})", path, what, reason));
}

std::shared_ptr<BIO> PemReader(const std::string& pem) {
  return {BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free};
}

// Without it, OpenSSL asks on the terminal.
int NoPassphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return -1; }

// At least one, unless `path` is empty.
absl::StatusOr<X509List> ParseCertificates(const std::string& path, const std::string& pem) {
  X509List list;
  if (path.empty()) return list;
  const auto reader = PemReader(pem);
  while (X509* const next = PEM_read_bio_X509(reader.get(), nullptr, NoPassphrase, nullptr)) {
    list.emplace_back(next, X509_free);
  }
  if (list.empty() || ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    return PemError(path, "it does not hold whole PEM certificates");
  }
  ERR_clear_error();
  return list;
}

absl::StatusOr<std::shared_ptr<SSL_CTX>> NewServerContext(const TlsFiles& files,
                                                          const X509List& chain,
                                                          const std::string& key_pem) {
  const std::shared_ptr<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(PemReader(key_pem).get(), nullptr, NoPassphrase, nullptr),
      EVP_PKEY_free);
  if (key == nullptr) return PemError(files.key, "it holds no unencrypted PEM private key");
  if (X509_check_private_key(chain[0].get(), key.get()) != 1) {
    return PemError(files.key, "it is not the key of " + files.certificate);
  }
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  bool usable = context != nullptr && SSL_CTX_use_certificate(context.get(), chain[0].get()) == 1 &&
                SSL_CTX_use_PrivateKey(context.get(), key.get()) == 1;
  for (size_t i = 1; usable && i < chain.size(); ++i) {
    usable = SSL_CTX_add1_chain_cert(context.get(), chain[i].get()) == 1;
  }
  if (!usable) return PemError(files.certificate, "the certificate cannot be used");
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_cipher_list(context.get(), "ECDHE+AESGCM:ECDHE+CHACHA20");
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  return context;
}

double ExpiryOf(const std::shared_ptr<X509>& certificate) {
  std::tm time{};
  ASN1_TIME_to_tm(X509_get0_notAfter(certificate.get()), &time);
  return static_cast<double>(timegm(&time));
}

// A bundle of authorities may keep some that have been retired, so it lasts as long as its newest.
double FirstExpiry(const X509List& chain, const X509List& authorities) {
  double first = authorities.empty() ? std::numeric_limits<double>::infinity() : 0;
  for (const auto& authority : authorities) first = std::max(first, ExpiryOf(authority));
  for (const auto& certificate : chain) first = std::min(first, ExpiryOf(certificate));
  return first;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Certificates>> Certificates::Watch(const TlsFiles& files,
                                                                  Metrics& metrics,
                                                                  const std::string& use) {
  VARVE_CHECK(files.certificate.empty() == files.key.empty());
  std::unique_ptr<Certificates> certificates(new Certificates(files));
  Certificates* const self = certificates.get();
  const auto load = [self](const std::vector<std::string>& contents) {
    return self->Load(contents[0], contents[1], contents[2]);
  };
  VARVE_ASSIGN_OR_RETURN(
      self->watch_, FileWatch::Start({files.certificate, files.key, files.ca}, load, metrics, use));
  self->expiry_gauge_ = metrics.AddGauge("varve_certificate_expiry_timestamp_seconds",
                                         "When the first of the certificates in use expires.",
                                         {{"use", use}}, [self] { return self->expiry_.load(); });
  return certificates;
}

std::shared_ptr<SSL_CTX> Certificates::ServerContext() const {
  const std::lock_guard lock(mutex_);
  return context_;
}

absl::Status Certificates::Load(const std::string& chain, const std::string& key,
                                const std::string& ca) {
  VARVE_ASSIGN_OR_RETURN(const X509List own, ParseCertificates(files_.certificate, chain));
  VARVE_ASSIGN_OR_RETURN(const X509List authorities, ParseCertificates(files_.ca, ca));
  std::shared_ptr<SSL_CTX> context;
  if (!own.empty()) {
    VARVE_ASSIGN_OR_RETURN(context, NewServerContext(files_, own, key));
    VARVE_RETURN_IF_ERROR(identity_.Replace(chain + "\n" + key));
  }
  if (!authorities.empty()) VARVE_RETURN_IF_ERROR(ca_.Replace(ca));
  expiry_ = FirstExpiry(own, authorities);
  const std::lock_guard lock(mutex_);
  context_ = std::move(context);
  return absl::OkStatus();
}

}  // namespace varve
