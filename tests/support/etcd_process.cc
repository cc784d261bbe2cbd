#include "tests/support/etcd_process.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "common/base/status.h"
#include "tests/support/poll_until.h"

namespace varve::test {
namespace {

constexpr int kCannotRun = 127;

std::string Program(const char* variable, const char* otherwise) {
  const char* const value = std::getenv(variable);
  return value != nullptr && *value != '\0' ? value : otherwise;
}

// With an empty environment, since etcd takes settings and proxies from it.
pid_t Spawn(std::string program, std::vector<std::string> arguments, int output) {
  std::vector<char*> argv = {program.data()};
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);
  std::array<char*, 1> environment = {nullptr};
  const pid_t pid = fork();
  VARVE_CHECK(pid >= 0);
  if (pid > 0) return pid;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(output, STDOUT_FILENO);
  dup2(output, STDERR_FILENO);
  execvpe(argv[0], argv.data(), environment.data());
  _exit(kCannotRun);
}

// What etcdctl printed, if it succeeded.
std::optional<std::string> Control(const std::string& endpoint, std::vector<std::string> command) {
  command.push_back("--endpoints=" + endpoint);
  std::array<int, 2> ends{};
  VARVE_CHECK(pipe2(ends.data(), O_CLOEXEC) == 0);
  const pid_t pid = Spawn(Program("VARVE_ETCDCTL", "etcdctl"), std::move(command), ends[1]);
  close(ends[1]);
  std::string output;
  std::array<char, 4096> buffer{};
  for (ssize_t size = 0; (size = read(ends[0], buffer.data(), buffer.size())) > 0;) {
    output.append(buffer.data(), static_cast<size_t>(size));
  }
  close(ends[0]);
  int status = 0;
  VARVE_CHECK(waitpid(pid, &status, 0) == pid);
  const bool etcdctl_is_installed = !WIFEXITED(status) || WEXITSTATUS(status) != kCannotRun;
  VARVE_CHECK(etcdctl_is_installed);
  return status == 0 ? std::optional(output) : std::nullopt;
}

bool HasExited(pid_t pid) {
  siginfo_t info{};
  return waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
}

}  // namespace

// Two sockets with SO_REUSEADDR may share a port as long as only one listens.
EtcdProcess::Port::Port() : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const int on = 1;
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof(address);
  VARVE_CHECK(setsockopt(socket_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) == 0);
  VARVE_CHECK(bind(socket_, reinterpret_cast<sockaddr*>(&address), size) == 0);
  VARVE_CHECK(getsockname(socket_, reinterpret_cast<sockaddr*>(&address), &size) == 0);
  url_ = fmt::format("http://127.0.0.1:{}", ntohs(address.sin_port));
}

EtcdProcess::Port::~Port() { close(socket_); }

void EtcdProcess::Start() {
  VARVE_CHECK(pid_ == 0);
  std::vector<std::string> flags = flags_;
  flags.insert(flags.end(),
               {"--data-dir=" + directory_.path() + "/data", "--listen-client-urls=" + endpoint(),
                "--advertise-client-urls=" + endpoint(), "--listen-peer-urls=" + peer_port_.url(),
                "--initial-advertise-peer-urls=" + peer_port_.url()});
  const std::string log_path = directory_.path() + "/log";
  const int log = open(log_path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  VARVE_CHECK(log >= 0);
  pid_ = Spawn(Program("VARVE_ETCD", "etcd"), std::move(flags), log);
  close(log);
}

void EtcdProcess::Kill() {
  if (pid_ == 0) return;
  kill(pid_, SIGKILL);
  waitpid(std::exchange(pid_, 0), nullptr, 0);
}

void EtcdProcess::Pause() const {
  VARVE_CHECK(pid_ != 0 && kill(pid_, SIGSTOP) == 0);
  VARVE_CHECK(waitpid(pid_, nullptr, WUNTRACED) == pid_);
}

void EtcdProcess::Resume() const { VARVE_CHECK(pid_ != 0 && kill(pid_, SIGCONT) == 0); }

void EtcdProcess::Wipe() const {
  VARVE_CHECK(pid_ == 0);
  std::filesystem::remove_all(directory_.path() + "/data");
}

EtcdCluster::EtcdCluster(size_t size, const std::vector<std::string>& flags) {
  std::string peers;
  for (size_t i = 0; i < size; ++i) {
    members_.push_back(std::make_unique<EtcdProcess>());
    peers += fmt::format("{}m{}={}", i == 0 ? "" : ",", i, members_[i]->peer_port_.url());
  }
  for (size_t i = 0; i < size; ++i) {
    members_[i]->flags_ = flags;
    members_[i]->flags_.push_back(fmt::format("--name=m{}", i));
    members_[i]->flags_.push_back("--initial-cluster=" + peers);
    members_[i]->Start();
  }
  AwaitReady();
}

std::vector<std::string> EtcdCluster::endpoints(size_t first) const {
  std::vector<std::string> endpoints;
  for (size_t i = 0; i < members_.size(); ++i) {
    endpoints.push_back(members_[(first + i) % members_.size()]->endpoint());
  }
  return endpoints;
}

void EtcdCluster::AwaitReady() const {
  for (const auto& member : members_) {
    const bool ready = PollUntil([&] {
      return HasExited(member->pid_) ||
             Control(member->endpoint(), {"get", "ready", "--command-timeout=200ms"});
    });
    const bool etcd_is_installed_and_serves = ready && !HasExited(member->pid_);
    if (!etcd_is_installed_and_serves) {
      std::cerr << std::ifstream(member->directory_.path() + "/log").rdbuf();
    }
    VARVE_CHECK(etcd_is_installed_and_serves);
  }
}

size_t EtcdCluster::Leader() const {
  size_t index = 0;
  VARVE_CHECK(PollUntil([&] {
    index = (index + 1) % members_.size();
    // The two flags say whether it is the leader, and whether it is a learner.
    const auto status = Control(members_[index]->endpoint(), {"endpoint", "status"});
    return status && status->find(", true, false,") != std::string::npos;
  }));
  return index;
}

void EtcdCluster::Compact(int64_t revision) const {
  VARVE_CHECK(Control(members_[0]->endpoint(), {"compaction", std::to_string(revision)}));
}

}  // namespace varve::test
