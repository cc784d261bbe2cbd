// The commands that talk to a server, and what they share.

#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "cli/command.h"
#include "client/client.h"

namespace varve::cli {

// Adds --server, --db and --retry-for to a command, and advice to a failure to connect.
class ClientCommand : public Command {
 public:
  void Declare(Flags& flags) final;
  absl::Status Run() final;

 private:
  virtual void DeclareOwn(Flags& flags) = 0;
  virtual absl::Status RunWith(const client::Client& client) = 0;

  client::ClientOptions options_;
};

// A duration that is longer than zero.
Flag& DeclareDuration(Flags& flags, std::string_view name, Duration& value, std::string_view help);
// A repeated KEY=VALUE.
Flag& DeclareTags(Flags& flags, std::string_view name, std::vector<Tag>& tags,
                  std::string_view help);
// --device and --where.
void DeclareSelector(Flags& flags, client::DeviceSelector& devices);
void DeclareAllowStale(Flags& flags, bool& allow_stale);
// --format, as one of RowFormats().
void DeclareRowFormat(Flags& flags, std::string& format);

std::unique_ptr<Command> NewImportCommand();
std::unique_ptr<Command> NewQueryCommand();
std::unique_ptr<Command> NewDatabasesCommand();
std::unique_ptr<Command> NewTableListCommand();
std::unique_ptr<Command> NewTableShowCommand();
std::unique_ptr<Command> NewDevicesCommand();
std::unique_ptr<Command> NewFlushCommand();
std::unique_ptr<Command> NewStatusCommand();
std::unique_ptr<Command> NewDrainCommand();
std::unique_ptr<Command> NewAcceptLossCommand();

}  // namespace varve::cli
