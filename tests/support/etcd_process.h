// Real etcd for tests, on loopback. The programs are $VARVE_ETCD and $VARVE_ETCDCTL, or else those
// on PATH; the test aborts without them.

#pragma once

#include <sys/types.h>

#include <memory>
#include <string>
#include <vector>

#include "tests/support/environment.h"

namespace varve::test {

// One member of an etcd cluster. It is killed when this is destroyed, or when the thread that
// started it ends.
class EtcdProcess {
 public:
  EtcdProcess() = default;
  EtcdProcess(const EtcdProcess&) = delete;
  EtcdProcess& operator=(const EtcdProcess&) = delete;
  ~EtcdProcess() { Kill(); }

  // Where clients reach it, across restarts.
  const std::string& endpoint() const { return client_port_.url(); }

  // Does not wait for it to be ready.
  void Start();
  void Kill();
  // It hangs, with its connections open, until resumed.
  void Pause() const;
  void Resume() const;
  // It must not be running.
  void Wipe() const;

 private:
  friend class EtcdCluster;

  // A port that the system picked and gives to nobody else, but on which etcd can listen.
  class Port {
   public:
    Port();
    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;
    ~Port();
    const std::string& url() const { return url_; }

   private:
    int socket_;
    std::string url_;
  };

  const TempDirectory directory_;
  const Port client_port_;
  const Port peer_port_;
  std::vector<std::string> flags_;
  pid_t pid_ = 0;
};

class EtcdCluster {
 public:
  // Starts the members with `flags` added, and waits until each serves.
  explicit EtcdCluster(size_t size = 1, const std::vector<std::string>& flags = {});

  EtcdProcess& member(size_t index) { return *members_.at(index); }
  // Beginning with member `first`.
  std::vector<std::string> endpoints(size_t first = 0) const;

  // Waits until every member, which must all have been started, serves.
  void AwaitReady() const;
  // The index of the leader. Every member must be running.
  size_t Leader() const;
  // Discards the history before `revision`.
  void Compact(int64_t revision) const;

 private:
  std::vector<std::unique_ptr<EtcdProcess>> members_;
};

}  // namespace varve::test
