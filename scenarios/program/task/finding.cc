#include "scenarios/program/task/finding.h"

#include <fmt/core.h>

#include <cmath>

namespace surestep {
namespace {

double rounded(double value, int digits, double (*towards)(double)) {
  if (value == 0 || !std::isfinite(value)) return value;
  const double unit = std::pow(10, std::floor(std::log10(std::abs(value))) + 1 - digits);
  return *parse_number(fmt::format("{:.{}g}", towards(value / unit) * unit, digits));
}

}  // namespace

double rounded_down(double value, int digits) {
  return rounded(value, digits, [](double units) { return std::floor(units + 1e-9); });
}

double rounded_up(double value, int digits) {
  return rounded(value, digits, [](double units) { return std::ceil(units - 1e-9); });
}

Names advice_of(const std::vector<Finding>& findings) {
  Names texts;
  for (const Finding& finding : findings) texts.push_back(finding.advice());
  return texts;
}

std::string Finding::advice() const {
  Names flags;
  for (const auto& [key, value] : remedy) {
    const char* quote = value.find(' ') == std::string::npos ? "" : "\"";
    flags.push_back(fmt::format("--set {0}{1}={2}{0}", quote, key, value));
  }
  return flags.empty() ? text : fmt::format("{} Try {}", text, join(flags, " "));
}

}  // namespace surestep
