"""What a solution leaves over in the stated problem, and the error of the factors that follows from that."""
