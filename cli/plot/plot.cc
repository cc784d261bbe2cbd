#include "cli/plot/plot.h"

#include "cli/base/output.h"
#include "cli/plot/chart_query.h"
#include "cli/plot/chart_text.h"
#include "common/base/status.h"

namespace varve::cli {

absl::Status Plot(const client::Client& client, const client::QueryRequest& request,
                  absl::TimeZone zone) {
  const Screen screen = ScreenOfOutput();
  // As many as a row of braille has dots.
  const int buckets = 2 * screen.columns;
  VARVE_ASSIGN_OR_RETURN(const Chart chart, QueryChart(client, request, buckets));
  PrintWarnings(chart.warnings());
  if (chart.panels().empty()) {
    PrintNote("There are no points to plot.");
  } else {
    VARVE_RETURN_IF_ERROR(Print(ChartText(chart, screen, zone)));
  }
  for (const std::string& omission : chart.Omissions()) PrintNote(omission);
  return absl::OkStatus();
}

}  // namespace varve::cli
