"""The paper's forest: baseline, clusters of arms, trees and honest leaves, and their tuning."""
