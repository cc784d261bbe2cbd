#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "common/net/security/file_watch.h"
#include "common/net/security/grant.h"

namespace varve {

// The tokens that a server accepts, from a file of `TOKEN SCOPE[,SCOPE...] [DATABASE...]` lines
// that is read again when it changes. No message quotes the file or a token. Thread-safe.
class TokenFile {
 public:
  // `metrics` must outlive the result.
  static absl::StatusOr<std::unique_ptr<TokenFile>> Watch(const std::string& path,
                                                          Metrics& metrics);

  // UNAUTHENTICATED if `token` is empty or not in the file. The time taken does not depend on how
  // much of it is right.
  absl::StatusOr<std::shared_ptr<const Grant>> Authenticate(std::string_view token) const;

  // Which token this is, for a log: "none", "unknown", or like "ops, line 4, fingerprint 9f2c1a0b".
  // The name is that of a `# name=ops` comment on its line. The fingerprint tells apart the tokens
  // that a line has held. It is keyed by a secret of this process, so no guess can be tested on it.
  std::string Describe(std::string_view token) const;

 private:
  using Digest = std::array<unsigned char, 32>;
  struct Entry {
    Digest digest;
    Grant grant;
    std::string description;
  };

  explicit TokenFile(Metrics& metrics);

  static Digest DigestOf(std::string_view token);
  absl::Status Load(const std::string& path, std::string_view text);
  // Null if the file does not have the token.
  std::shared_ptr<const Entry> Find(std::string_view token) const;

  const Counter missing_;
  const Counter unknown_;
  const Counter not_permitted_;
  mutable std::mutex mutex_;
  std::shared_ptr<const std::vector<Entry>> entries_;
  std::unique_ptr<FileWatch> watch_;
};

// The token in the value of an Authorization header: that of "Bearer" or "Token", or the password
// of "Basic". Empty if there is none.
std::string TokenOfAuthorization(std::string_view value);

}  // namespace varve
