#include "scenarios/program/verdict/outcome.h"

#include <algorithm>

namespace surestep::judged {
namespace {

constexpr size_t kMostSaid = 3;

void add_once(Names& texts, const std::string& text) {
  if (!text.empty() && std::ranges::count(texts, text) == 0) texts.push_back(text);
}

}  // namespace

const Names& code_names() {
  static const Names names = split(
      "tolerance_missed stopped diverged promise_left no_promise promise_too_wide bound_violated "
      "premises_broken peak_input clearance amplitude_shrunk not_as_asked obstacle not_feasible "
      "not_confirmed "
      "worse_than_nominal force_unexplained other_model delay_not_told fit_not_trusted "
      "controller_failed contact_force force_outside_bound "
      "too_little_judged shard log_too_short log_at_rest log_seen_before bound_too_wide "
      "bound_too_narrow "
      "far_from_data not_forecast");
  return names;
}

void Outcome::fail(Code code, Finding finding) { reasons_.push_back({code, std::move(finding)}); }

void Outcome::include(const Outcome& part, const std::string& place) {
  for (Reason reason : part.reasons_) {
    std::string& brief = reason.finding.brief;
    if (!place.empty() && !brief.empty()) brief.insert(0, place + ", ");
    reasons_.push_back(std::move(reason));
  }
  for (const std::string& clause : part.cautions_) add_once(cautions_, clause);
}

bool Outcome::has(Code code) const { return std::ranges::count(reasons_, code, &Reason::code) > 0; }

Names Outcome::codes() const {
  Names names;
  for (const Reason& reason : reasons_)
    add_once(names, code_names()[static_cast<size_t>(reason.code)]);
  return names;
}

Names Outcome::clauses() const {
  Names all;
  for (const Reason& reason : reasons_) add_once(all, reason.finding.brief);
  return all;
}

std::string Outcome::first_line(const std::string& account) const {
  const bool is_open = std::ranges::all_of(
      reasons_, [](const Reason& reason) { return reason.code >= Code::kTooLittleJudged; });
  Names more = clauses();
  for (const std::string& clause : cautions_) add_once(more, clause);
  std::erase_if(
      more, [&](const std::string& clause) { return account.find(clause) != std::string::npos; });
  if (more.size() > kMostSaid + 1) {
    more[kMostSaid] = "and " + std::to_string(more.size() - kMostSaid) + " more";
    more.resize(kMostSaid + 1);
  }
  if (!account.empty()) more.insert(more.begin(), account);
  return (passed() ? "Passed: " : is_open ? "Cannot tell: " : "Not passed: ") + join(more, "; ");
}

Names Outcome::things_to_do(const std::vector<Finding>& more) const {
  Names texts;
  for (const Reason& reason : reasons_) add_once(texts, reason.finding.advice());
  for (const Finding& finding : more) add_once(texts, finding.advice());
  texts.resize(std::min(texts.size(), kMostSaid));
  return texts;
}

}  // namespace surestep::judged
