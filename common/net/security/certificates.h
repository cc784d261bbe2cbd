#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "common/net/security/file_watch.h"
#include "common/net/security/memory_file.h"

struct ssl_ctx_st;

namespace varve {

// PEM files. `certificate`, which may be followed by its chain, and `key` are both set or both
// empty.
struct TlsFiles {
  std::string certificate;
  std::string key;
  // The authorities that the other side's certificate is checked against, if any.
  std::string ca;
};

// The last contents of some TlsFiles that parsed and belonged together. Thread-safe.
class Certificates {
 public:
  // `use` labels its metrics. `metrics` must outlive the result.
  static absl::StatusOr<std::unique_ptr<Certificates>> Watch(const TlsFiles& files,
                                                             Metrics& metrics,
                                                             const std::string& use);

  // For accepting a connection now. It asks for no client certificate.
  std::shared_ptr<ssl_ctx_st> ServerContext() const;

  // Copies for gRPC to watch. Its own watcher checks nothing, so with the real files a key that
  // does not match would fail every handshake. The first holds the chain and the key. Each is empty
  // if there are no such files.
  const std::string& identity_path() const { return identity_.path(); }
  const std::string& ca_path() const { return ca_.path(); }

 private:
  explicit Certificates(TlsFiles files) : files_(std::move(files)) {}

  absl::Status Load(const std::string& chain, const std::string& key, const std::string& ca);

  const TlsFiles files_;
  MemoryFile identity_;
  MemoryFile ca_;
  mutable std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
  std::atomic<double> expiry_ = 0;
  GaugeHandle expiry_gauge_;
  std::unique_ptr<FileWatch> watch_;
};

}  // namespace varve
