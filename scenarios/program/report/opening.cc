#include "scenarios/program/report/opening.h"

namespace surestep {
namespace {

constexpr const char* kAudit =
    "The paper does not audit its guarantee. This is what our audit found.";

}  // namespace

Opening::Opening(const judged::Outcome& outcome, const std::string& account,
                 const std::vector<TableRow>& rows, const std::vector<Finding>& advice)
    : tone(outcome.is_green() ? Page::Tone::kGood
           : outcome.passed() ? Page::Tone::kDoubtful
                              : Page::Tone::kBad),
      first_line(outcome.first_line(account)),
      table(tabulate(rows)),
      things_to_do(outcome.things_to_do(advice)) {}

std::string Opening::text() const {
  std::string all = (reproduction ? reproduction->sentence + "\n" + kAudit + "\n" : "") +
                    first_line + "\n" + text_table(table);
  for (const std::string& note : notes) all += note + "\n";
  for (const std::string& thing : things_to_do) all += "  - " + thing + "\n";
  return all;
}

void Opening::add_to(Page& page) const {
  if (reproduction) {
    page.card(reproduction->is_reproduced ? Page::Tone::kGood : Page::Tone::kBad,
              reproduction->sentence, {}, {});
    page.paragraph(kAudit);
  }
  page.card(tone, first_line, {}, {});
  page.table(table);
  if (!legend.empty()) page.caption(legend);
  for (const std::string& note : notes) page.paragraph(note);
  page.list(things_to_do);
}

}  // namespace surestep
