#include "client/credentials.h"

#include <algorithm>
#include <cerrno>
#include <cstdio>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "grpcpp/create_channel.h"
#include "grpcpp/security/credentials.h"
#include "grpcpp/support/client_interceptor.h"

namespace varve::client {
namespace {

namespace experimental = grpc::experimental;

// It may be a pipe.
absl::StatusOr<std::string> ReadCredentialFile(std::string_view what, const std::string& path) {
  constexpr size_t kMostBytes = size_t{4} << 20;
  const std::string context = fmt::format("cannot read the {} {}", what, path);
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  if (file == nullptr) return absl::ErrnoToStatus(errno, context);
  std::string contents;
  for (int c = 0; (c = std::getc(file.get())) != EOF; contents += static_cast<char>(c)) {
    if (contents.size() == kMostBytes) return absl::InvalidArgumentError(context + ": too large");
  }
  if (std::ferror(file.get()) != 0) return absl::ErrnoToStatus(errno, context);
  return contents;
}

class TokenAttacher final : public experimental::ClientInterceptorFactoryInterface {
 public:
  explicit TokenAttacher(const std::string& token) : header_("Bearer " + token) {}

  experimental::Interceptor* CreateClientInterceptor(
      experimental::ClientRpcInfo* /*info*/) override {
    return new OfCall(header_);
  }

 private:
  // A call keeps its channel, and so the factory, alive.
  class OfCall final : public experimental::Interceptor {
   public:
    explicit OfCall(const std::string& header) : header_(header) {}

    void Intercept(experimental::InterceptorBatchMethods* methods) override {
      if (methods->QueryInterceptionHookPoint(
              experimental::InterceptionHookPoints::PRE_SEND_INITIAL_METADATA)) {
        methods->GetSendInitialMetadata()->emplace("authorization", header_);
      }
      methods->Proceed();
    }

   private:
    const std::string& header_;
  };

  const std::string header_;
};

}  // namespace

absl::StatusOr<Credentials> Credentials::Load(ClientOptions& options) {
  std::string source = "the token";
  if (const std::string path = std::exchange(options.token_file, ""); !path.empty()) {
    VARVE_ASSIGN_OR_RETURN(options.token, ReadCredentialFile("token file", path));
    absl::StripAsciiWhitespace(&options.token);
    if (options.token.empty()) return absl::InvalidArgumentError(path + " holds no token");
    source = "the token in " + path;
  }
  absl::StripAsciiWhitespace(&options.token);
  if (!std::ranges::all_of(options.token, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(source + " is not one word of printable ASCII");
  }

  Credentials credentials;
  credentials.token_ = options.token;
  credentials.tls_ = options.tls || !options.tls_ca.empty();
  if (options.tls_ca.empty()) return credentials;
  VARVE_ASSIGN_OR_RETURN(credentials.ca_pem_, ReadCredentialFile("CA file", options.tls_ca));
  if (credentials.ca_pem_.find("-----END CERTIFICATE-----") == std::string::npos) {
    return absl::InvalidArgumentError(options.tls_ca + " holds no PEM certificate");
  }
  return credentials;
}

std::shared_ptr<grpc::Channel> Credentials::NewChannel(
    const std::string& target, const grpc::ChannelArguments& arguments) const {
  std::vector<std::unique_ptr<experimental::ClientInterceptorFactoryInterface>> interceptors;
  if (!token_.empty()) interceptors.push_back(std::make_unique<TokenAttacher>(token_));
  return experimental::CreateCustomChannelWithInterceptors(
      target,
      tls_ ? grpc::SslCredentials({.pem_root_certs = ca_pem_}) : grpc::InsecureChannelCredentials(),
      arguments, std::move(interceptors));
}

}  // namespace varve::client
