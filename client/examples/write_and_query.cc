// Writes an hour of readings from two pumps, and prints each pump's highest pressure.
//
//   varve_sdk_example [HOST:PORT...]

#include <iostream>

#include "client/client.h"
#include "client/writer.h"
#include "common/base/status.h"

namespace {

namespace sdk = varve::client;

constexpr int64_t kSecond = 1'000'000'000;
constexpr int64_t kStart = 1'704'067'200 * kSecond;  // 2024-01-01T00:00:00Z

absl::Status WriteReadings(const sdk::Client& client) {
  sdk::Writer writer(client, "pumps");

  // By name, which is the easy way.
  VARVE_RETURN_IF_ERROR(writer.Add("pump-1", kStart, {{"pressure", 2.5}, {"state", "idle"}}));

  // With handles, which is the fast way.
  sdk::DeviceHandle pump("pump-2", {{"site", "north"}});
  VARVE_ASSIGN_OR_RETURN(const sdk::FieldHandle pressure,
                         writer.AddField("pressure", varve::FieldType::kDouble));
  for (int second = 0; second < 3600; ++second) {
    VARVE_RETURN_IF_ERROR(writer.Add(pump, kStart + second * kSecond, {{pressure, second / 8.0}}));
  }
  return writer.Close();
}

absl::Status PrintPeaks(const sdk::Client& client) {
  sdk::Reader reader =
      client.Query({.table = "pumps",
                    .fields = {"pressure"},
                    .aggregation = sdk::Aggregation{.functions = {sdk::Function::kMax},
                                                    .group_by = sdk::GroupBy::kDevice}});
  while (const std::optional<varve::Batch> batch = reader.Next()) {
    const varve::Column& peaks = batch->columns[0];
    for (size_t i = 0; i < peaks.size(); ++i) {
      std::cout << batch->devices.id(batch->device_of_row[peaks.RowOf(i)]) << ' '
                << varve::AsDouble(peaks.words[i]) << '\n';
    }
  }
  return reader.Finish();
}

absl::Status Run(const sdk::ClientOptions& options) {
  VARVE_ASSIGN_OR_RETURN(const sdk::Client client, sdk::Client::Create(options));
  VARVE_RETURN_IF_ERROR(WriteReadings(client));
  return PrintPeaks(client);
}

}  // namespace

int main(int argc, char** argv) {
  sdk::ClientOptions options;
  if (argc > 1) options.addresses.assign(argv + 1, argv + argc);
  const absl::Status status = Run(options);
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
