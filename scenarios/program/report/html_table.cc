#include "scenarios/program/report/html_table.h"

#include <fmt/core.h>

#include <algorithm>

#include "scenarios/program/report/text_width.h"

namespace surestep {
namespace {

// In pixels, as the page's style sheet has them.
constexpr double kPageWidth = 900, kCellPadding = 13, kLongestUnbroken = 150;

// "error (mm)" as "error" and " (mm)".
std::pair<std::string, std::string> name_and_unit(const std::string& heading) {
  const size_t end = heading.ends_with(')') ? heading.rfind(" (") : std::string::npos;
  return {heading.substr(0, end), heading.substr(std::min(end, heading.size()))};
}

double widest_word(const std::string& heading) {
  const auto [name, unit] = name_and_unit(heading);
  double widest = text_width(unit);
  for (const std::string& word : split(name))
    widest = std::max(widest, kBoldWidening * text_width(word));
  return widest;
}

double least_width(const std::vector<Names>& rows, size_t column) {
  double widest = widest_word(rows[0][column]);
  for (size_t k = 1; k < rows.size(); ++k) widest = std::max(widest, text_width(rows[k][column]));
  return std::min(widest, kLongestUnbroken) + kCellPadding;
}

// A long name breaks after its dots and underscores, and elsewhere only if it must.
std::string breakable(const std::string& text) {
  std::string html;
  const std::string escaped = escape_markup(text);
  for (size_t k = 0; k < escaped.size(); ++k) {
    const bool is_decimal = k > 0 && escaped[k - 1] >= '0' && escaped[k - 1] <= '9';
    html += escaped[k];
    if (escaped[k] == '_' || (escaped[k] == '.' && !is_decimal)) html += "<wbr>";
  }
  return html;
}

std::string cell_html(const std::string& text) {
  return text_width(text) > kLongestUnbroken ? "<td class=\"long\">" + breakable(text) + "</td>\n"
                                             : "<td>" + escape_markup(text) + "</td>\n";
}

std::string heading_html(const std::string& heading) {
  const auto [name, unit] = name_and_unit(heading);
  const bool is_long = widest_word(heading) > kLongestUnbroken;
  return fmt::format("<th{}>{}{}</th>\n", is_long ? " class=\"long\"" : "",
                     is_long ? breakable(name) : escape_markup(name),
                     unit.empty() ? "" : "<span>" + escape_markup(unit) + "</span>");
}

std::string columns_html(const std::vector<Names>& rows, const std::vector<size_t>& columns) {
  std::string html = "<div class=\"table\"><table>\n";
  for (const Names& row : rows) {
    html += "<tr>";
    for (const size_t column : columns)
      html += &row == rows.data() ? heading_html(row[column]) : cell_html(row[column]);
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

}  // namespace

std::string table_html(const std::vector<Names>& rows) {
  std::string html;
  std::vector<size_t> columns;
  for (size_t next = 0; next < rows[0].size(); ++next) {
    double width = least_width(rows, next);
    for (const size_t column : columns) width += least_width(rows, column);
    if (width > kPageWidth) {
      html += columns_html(rows, columns);
      std::erase_if(columns,
                    [&](size_t column) { return column > 0 && rows[0][column] != "method"; });
    }
    columns.push_back(next);
  }
  return html + columns_html(rows, columns);
}

}  // namespace surestep
