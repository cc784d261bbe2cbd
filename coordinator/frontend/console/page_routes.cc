#include "coordinator/frontend/console/page_routes.h"

#include "common/base/status.h"
#include "coordinator/frontend/console/page_files.h"

namespace varve {
namespace {

// Only our own files run and only this server is asked, even if users' text got into the markup;
// and scripts may not turn text into markup at all.
constexpr const char* kContentPolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

const char* ContentTypeOf(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "application/octet-stream";
}

}  // namespace

void AddPageRoutes(HttpServer& server) {
  for (const PageFile& file : PageFiles()) {
    const std::string path =
        file.name == "index.html" ? "/" : fmt::format("/console/{}", file.name);
    server.Route("GET", path, kOpenRoute, [file](HttpRequest&) {
      return HttpResponse{.content_type = ContentTypeOf(file.name),
                          .body = std::string(file.content),
                          .headers = {{"Content-Security-Policy", kContentPolicy},
                                      {"Referrer-Policy", "no-referrer"},
                                      {"Cache-Control", "no-cache"}}};
    });
  }
}

}  // namespace varve
