// Sphinx's weights for a search, changed so that a chapter comes before the pages for looking up.
var Scorer = {
  objNameMatch: 11,
  objPartialMatch: -2, // "VaR" is part of many names
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 3,
  term: 5,
  partialTerm: 2,
  score: ([page, , , , score]) => (page.endsWith("glossary") ? score - 0.5 : score),
};
