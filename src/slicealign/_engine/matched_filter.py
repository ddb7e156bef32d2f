class MatchedFilter: pass
