"""What a run will cost, and so how it is done: the cost model, the plan and the forecast."""
