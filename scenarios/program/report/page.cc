#include "scenarios/program/report/page.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "scenarios/program/report/html_table.h"

namespace surestep {
namespace {

constexpr const char* kStyleSheet = R"(
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff; max-width: 900px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin: 1.6em 0 .4em; font-size: 1.25em } h3 { margin: 0 0 .3em; font-size: 1.05em }
h1, h2, h3, p, li, figcaption { overflow-wrap: anywhere } .caption { margin-top: 0 }
.subtitle, .caption, figcaption { color: #555 } .caption, figcaption { font-size: .92em } figure { margin: 0 } svg { max-width: 100%; height: auto }
.card { border-left: 6px solid; padding: .7em 1em; margin: .7em 0; background: #f6f7f9 } .card p, .card ul { margin: .25em 0 }
.good { border-color: #009E73 } .doubtful { border-color: #E69F00 } .bad { border-color: #D55E00 }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: .85em; margin: .6em 0 }
th, td { padding: .25em .5em; text-align: right; border-bottom: 1px solid #ddd } th { border-color: #666; vertical-align: bottom }
td, th span { white-space: nowrap } th span { display: block; font-weight: normal }
.long, .long span { white-space: normal; overflow-wrap: anywhere } .long { min-width: 150px }
th:first-child, td:first-child { text-align: left } pre { background: #f6f7f9; padding: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
)";

std::string element(const char* tag, const std::string& text) {
  return fmt::format("<{0}>{1}</{0}>\n", tag, escape_markup(text));
}

}  // namespace

Page::Page(Path folder, const std::string& title, const std::string& subtitle)
    : folder_(std::move(folder)) {
  html_ = fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta "
      "name=\"viewport\" content=\"width=device-width\">\n"
      "{}<style>{}</style>\n</head>\n<body>\n{}<p class=\"subtitle\">{}</p>\n",
      element("title", title), kStyleSheet, element("h1", title), escape_markup(subtitle));
}

void Page::heading(const std::string& text) { html_ += element("h2", text); }
void Page::paragraph(const std::string& text) { html_ += element("p", text); }

void Page::list(const Names& items) {
  if (items.empty()) return;
  html_ += "<ul>\n";
  for (const std::string& item : items) html_ += element("li", item);
  html_ += "</ul>\n";
}

void Page::card(Tone tone, const std::string& title, const Names& paragraphs, const Names& items) {
  html_ += fmt::format("<div class=\"card {}\">\n{}",
                       std::array{"good", "doubtful", "bad"}[static_cast<size_t>(tone)],
                       element("h3", title));
  for (const std::string& text : paragraphs) paragraph(text);
  list(items);
  html_ += "</div>\n";
}

void Page::table(const std::vector<Names>& rows) { html_ += table_html(rows); }

void Page::caption(const std::string& text) {
  html_ += "<p class=\"caption\">" + escape_markup(text) + "</p>\n";
}

void Page::figure(const Figure& figure) {
  if (std::ranges::none_of(figure.panels, has_data)) return;
  const std::string svg = svg_text(figure);
  write_file(folder_ / ("figure-" + figure.name + ".svg"), svg);
  heading(figure.title);
  html_ += "<figure>\n" + svg + element("figcaption", figure.caption) + "</figure>\n";
}

void Page::folded_text(const std::string& title, const std::string& text) {
  html_ += "<details>" + element("summary", title) + element("pre", text) + "</details>\n";
}

void Page::write() const { write_file(folder_ / "report.html", html_ + "</body>\n</html>\n"); }

}  // namespace surestep
