#pragma once

#include "core/io/files.h"
#include "scenarios/program/report/figure.h"
#include "scenarios/program/report/table_rows.h"

namespace surestep {

// A self-contained report.html, with each figure also in a file of its own. All text is escaped
// here.
class Page {
 public:
  enum class Tone { kGood, kDoubtful, kBad };

  Page(Path folder, const std::string& title, const std::string& subtitle);

  void heading(const std::string& text);
  void paragraph(const std::string& text);
  void list(const Names& items);
  void card(Tone tone, const std::string& title, const Names& paragraphs, const Names& items);
  // The first row is the header.
  void table(const std::vector<Names>& rows);
  // It explains the table above it.
  void caption(const std::string& text);
  // One that has nothing to show is left out.
  void figure(const Figure& figure);
  void folded_text(const std::string& title, const std::string& text);
  void write() const;

 private:
  Path folder_;
  std::string html_;
};

}  // namespace surestep
